"""The reader's stages, each of which hands a plain value to the next."""
