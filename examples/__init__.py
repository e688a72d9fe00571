"""Requests to post, and a script that posts them."""
