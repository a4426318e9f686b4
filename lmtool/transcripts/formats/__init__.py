"""One file for each format of transcripts. `format_detection` tells them apart."""
