"""Runs graphd and other embedded databases on the same graph and the same questions."""
