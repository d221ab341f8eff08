"""Pictures and files, all made from one `Triangulation`. Imported when first used."""
