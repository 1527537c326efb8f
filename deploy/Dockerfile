# From the repository root: docker build -f deploy/Dockerfile -t agentnet .
# Both bases must have the same Python at the same path. The first also needs pip and a C compiler.
ARG BUILD_IMAGE=python:3.11-bookworm
ARG RUNTIME_IMAGE=python:3.11-slim-bookworm

FROM ${BUILD_IMAGE} AS build
COPY . /src
# If there is a deploy/wheels, everything comes from it and the build needs no network.
RUN if [ -d /src/deploy/wheels ]; then export PIP_NO_INDEX=1 PIP_FIND_LINKS=/src/deploy/wheels; fi \
    && python3 -m venv --without-pip /opt/agentnet \
    && python3 -m pip --python /opt/agentnet/bin/python install --no-cache-dir /src \
    && rm -rf /opt/agentnet/lib/python3*/site-packages/numpy/*/tests /opt/agentnet/lib/python3*/site-packages/pandas/tests

FROM ${RUNTIME_IMAGE}
COPY --from=build /opt/agentnet /opt/agentnet
ENV PATH=/opt/agentnet/bin:$PATH
# The package installs without its kernel if the compiler fails. An image must not.
RUN agentnet --version | grep 'compiled kernel' \
    && groupadd --gid 10001 agentnet && useradd --uid 10001 --gid 10001 --create-home agentnet \
    && install -d -o agentnet -g agentnet -m 700 /state
USER 10001:10001
WORKDIR /home/agentnet
EXPOSE 7400 7401 7402
ENTRYPOINT ["agentnet"]
CMD ["--help"]
