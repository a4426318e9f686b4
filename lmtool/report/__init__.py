"""Results as files to look at: a web page, a spreadsheet, plots."""
