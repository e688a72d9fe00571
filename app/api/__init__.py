"""HTTP only: routes, errors and the application."""
