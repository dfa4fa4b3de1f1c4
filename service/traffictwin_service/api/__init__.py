"""The HTTP interface: routes, schemas, authentication, errors and limits."""
