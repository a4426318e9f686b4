"""Modified Kneser-Ney, corrected n-gram by n-gram by small networks fitted to held-out text."""
