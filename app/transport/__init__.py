"""How the client's requests are answered: by a service, or in this process."""
