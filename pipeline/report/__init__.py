"""The reports for people: report.html for review, and report.xlsx for the client."""
