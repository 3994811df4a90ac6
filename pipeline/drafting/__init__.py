"""`method init`: drafts a method and its sheets from what a folder's runs hold."""
