"""`tracequant report`: test reports and the raw record as PDFs, and the lab's own forms."""
