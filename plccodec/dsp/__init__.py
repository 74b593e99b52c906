"""Signal tools that engines, spectra and recordings share. They know no file format."""
