"""The readers behind `read_table`: one module for each kind of file and each step."""
