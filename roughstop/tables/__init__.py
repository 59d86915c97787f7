"""Tables as people save them: the rows of CSV and `.xlsx` files, and their numbers and dates."""
