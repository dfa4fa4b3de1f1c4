// Without a validator's address, Swagger UI asks no other host for anything.
SwaggerUIBundle({ url: "openapi.json", dom_id: "#swagger-ui", deepLinking: true, validatorUrl: null });
