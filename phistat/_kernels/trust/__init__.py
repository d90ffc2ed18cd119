"""Deciding which rows and sites to trust."""
