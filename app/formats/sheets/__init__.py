"""Items in spreadsheets: CSV and xlsx, as people save them."""
