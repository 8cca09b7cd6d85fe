"""How the shots of each kind of test are drawn."""
