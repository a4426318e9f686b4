"""Results to look at: text tables, a web page, a spreadsheet, plots."""
