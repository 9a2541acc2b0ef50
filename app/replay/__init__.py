"""Days run one after another against what really happened, under several settings."""
