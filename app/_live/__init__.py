"""The live page. `LivePage` runs beside the scan; all else, in the page's own process."""
