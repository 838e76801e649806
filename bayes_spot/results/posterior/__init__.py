"""A fit's draws as statisticians handle them: brought in, summarised and added to."""
