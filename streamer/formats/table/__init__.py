"""Tables of samples: CSV, TSV, Data Viewer reports, BIDS physio files and the paper's text."""
