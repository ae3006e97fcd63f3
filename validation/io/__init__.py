"""Files in and out: tables from every format, the roles of their columns, stored records."""
