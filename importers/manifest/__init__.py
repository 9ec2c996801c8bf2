"""What a user states where the files cannot: the manifest, its draft, and hints."""
