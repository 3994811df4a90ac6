"""`tracequant review`: the batch's page, live."""
