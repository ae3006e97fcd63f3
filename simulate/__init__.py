"""The mechanical model of the flagellar motor."""
