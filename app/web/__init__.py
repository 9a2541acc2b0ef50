"""What the API and the console share: admitting a caller, transactions, uploads, downloads and errors."""
