"""Where listings come from: the only code that reads users' files or runs git."""
