"""The likelihood of each kind of data, with the instrument in it."""
