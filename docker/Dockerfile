# Build from the repository's root: docker build -f docker/Dockerfile -t relayemu:0.1.0 .
# BASE needs a shell, libstdc++, and python3, 3.11 or later, with venv.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
# The extras to install, with commas between them; empty for none.
ARG EXTRAS=plant
# For a package mirror; pip reads these by itself.
ARG PIP_INDEX_URL
ARG PIP_CERT
COPY pyproject.toml README.md LICENSE /src/
COPY configs /src/configs
COPY relayemu /src/relayemu
RUN python3 -m venv /opt/relayemu \
    && /opt/relayemu/bin/pip install --no-cache-dir "/src${EXTRAS:+[$EXTRAS]}" \
    && /opt/relayemu/bin/pip uninstall --yes pip
COPY docker/health.py /opt/relayemu/bin/relayemu-health
COPY docker/warm.py /src/
RUN chmod 755 /opt/relayemu/bin/relayemu-health \
    && RELAYEMU_CACHE=/opt/relayemu/cache NUMBA_CPU_NAME=generic /opt/relayemu/bin/python /src/warm.py \
    && chmod -R a+rX /opt/relayemu

FROM ${BASE}
COPY --from=build /opt/relayemu /opt/relayemu
# Code compiled for the generic processor fits every model of this architecture, so no host compiles again.
ENV PATH=/opt/relayemu/bin:$PATH \
    RELAYEMU_CACHE=/opt/relayemu/cache \
    NUMBA_CPU_NAME=generic \
    HOME=/tmp
# A published port cannot reach a container's loopback.
ENV RELAYEMU_DEMO_WEB=0.0.0.0:8080 \
    RELAYEMU_DEMO_MODBUS=0.0.0.0:5020 \
    RELAYEMU_DEMO_MQTT=0.0.0.0:1883
EXPOSE 8080 5020 1883
# Group 0 may write too: a container with raw sockets runs as root, without the right to override modes.
RUN install -d -o 10001 -g 0 -m 775 /var/lib/relayemu
VOLUME /var/lib/relayemu
WORKDIR /lab
USER 10001:10001
HEALTHCHECK --interval=10s --timeout=5s --start-period=180s CMD ["relayemu-health"]
ENTRYPOINT ["relayemu"]
CMD ["demo", "--keep"]
