"""From word ids to n-gram counts."""
