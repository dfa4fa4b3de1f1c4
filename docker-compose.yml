services:
  traffictwin:
    build: .
    environment:
      TRAFFICTWIN_REDIS_URL: redis://redis:6379
      TRAFFICTWIN_WRITE_TOKEN: ${TRAFFICTWIN_WRITE_TOKEN:-}
      TRAFFICTWIN_READ_TOKEN: ${TRAFFICTWIN_READ_TOKEN:-}
      TRAFFICTWIN_ALLOWED_HOSTS: ${TRAFFICTWIN_ALLOWED_HOSTS:-}
      TRAFFICTWIN_WORKERS: ${TRAFFICTWIN_WORKERS:-2}
      TRAFFICTWIN_DEMO: ${TRAFFICTWIN_DEMO:-false}
    ports:
      - 127.0.0.1:8000:8000
    depends_on:
      redis:
        condition: service_healthy
    restart: unless-stopped

  redis:
    image: redis:7-alpine
    command: redis-server --appendonly yes --appendfsync always --maxmemory-policy noeviction
    volumes:
      - redis-data:/data
    healthcheck:
      test: redis-cli ping | grep -q PONG
      interval: 2s
      retries: 30
    restart: unless-stopped

volumes:
  redis-data:
