FROM python:3.11-slim

COPY pyproject.toml constraints.txt README.md /src/
COPY core /src/core
COPY service /src/service
RUN pip install --no-cache-dir --constraint /src/constraints.txt /src \
    && rm -r /src \
    && useradd --uid 10001 --create-home traffictwin \
    && install -d -o traffictwin /data

USER 10001
WORKDIR /data
VOLUME /data
# A container has to listen beyond its own loopback. Who can reach it is settled where the port is published.
ENV TRAFFICTWIN_HOST=0.0.0.0 \
    TRAFFICTWIN_INSECURE=true \
    TRAFFICTWIN_DATA_DIR=/data \
    NUMBA_CACHE_DIR=/home/traffictwin/numba
# Compile the numerical loops now rather than at each container's start.
RUN python -c "from traffictwin_service.runtime.tuning import warm_up; warm_up()"

EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD python -c "import http.client as h, os, sys; \
p = os.environ.get('TRAFFICTWIN_PORT', ''); \
c = h.HTTPConnection('127.0.0.1', int(p) if p.isdigit() else 8000, timeout=4); \
c.request('GET', '/readyz'); sys.exit(c.getresponse().status != 200)"
CMD ["traffictwin", "serve"]
