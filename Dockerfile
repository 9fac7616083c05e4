# Any image with a shell and Python 3.11 or later as `python3`, with its venv module.
ARG BASE_IMAGE=python:3.13-slim

FROM ${BASE_IMAGE} AS build
RUN python3 -m venv /opt/hookdrill
ENV PATH=/opt/hookdrill/bin:$PATH
COPY . /src
# Bytecode that is not tied to the sources' times, which some builders and registries change.
RUN pip install --no-cache-dir --no-compile '/src[mysql,postgresql,redis]' \
    && pip uninstall --yes pip setuptools \
    && python -m compileall -q -f -j 0 --invalidation-mode unchecked-hash /opt/hookdrill/lib

FROM ${BASE_IMAGE}
LABEL org.opencontainers.image.title="hookdrill" \
      org.opencontainers.image.description="Webhook provider emulator and conformance suite" \
      org.opencontainers.image.licenses="MIT"
COPY --from=build /opt/hookdrill /opt/hookdrill
# As variables, host and port win over a config, so the health check knows where to ask.
ENV PATH=/opt/hookdrill/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    HOOKDRILL_HOST=0.0.0.0 \
    HOOKDRILL_PORT=8750
# The official images have no bytecode for the standard library, and only root can write it.
# Importing compiles just the part that is used.
RUN python -c "import faker, flask, freezegun, h11, jsonschema, pytest, requests, rich.console, \
sqlite3, waitress, hookdrill.conformance._plugin, hookdrill.emulator._app" \
    && hookdrill --version \
    && echo "hookdrill:x:10001:10001::/data:/bin/sh" >> /etc/passwd \
    && echo "hookdrill:x:10001:" >> /etc/group \
    && install -d -o 10001 -g 0 -m 775 /data
USER 10001:10001
WORKDIR /data
EXPOSE 8750

# http.client reads no proxy variable, and /health needs no token. For a service named hookdrill,
# Kubernetes and Docker's links set HOOKDRILL_PORT to tcp://…, which `serve` ignores too.
HEALTHCHECK --interval=2s --timeout=5s --retries=15 CMD ["python", "-I", "-S", "-c", "\
import http.client, os, sys; \
host, port = os.getenv('HOOKDRILL_HOST', ''), os.getenv('HOOKDRILL_PORT', ''); \
host = '127.0.0.1' if host in ('', '0.0.0.0', '::') else host; \
server = http.client.HTTPConnection(host, int(port) if port.isdigit() else 8750, timeout=4); \
server.request('GET', '/_hookdrill/health', headers={'Host': 'localhost'}); \
sys.exit(server.getresponse().status != 200)"]

# Arguments go to hookdrill, unless they start a shell, as GitLab does for a job's script.
ENTRYPOINT ["/bin/sh", "-c", "\
case $1 in sh | bash | hookdrill | /*) exec \"$@\" ;; esac; exec hookdrill \"$@\"", "entrypoint"]
CMD ["serve"]
