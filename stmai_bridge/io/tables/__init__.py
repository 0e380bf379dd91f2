"""Tables from text files, workbooks and data frames, and what their columns mean."""
