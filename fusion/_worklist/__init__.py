"""A lab's whole job in the browser: listing a folder's nights, merging them, and what follows."""
