ARG BASE=python:3.11-slim
FROM ${BASE}

# `cuda` serves CPU and GPU workers, and `cpu` is gigabytes smaller. TORCH_INDEX_URL names a mirror
# of PyTorch's CPU wheels, and implies `cpu`.
ARG TORCH_BUILD=cuda
ARG TORCH_INDEX_URL=""

# The kernels are compiled for the processor that runs them, and kept on the volume for the next
# container. The last variable keeps torch from Triton, which needs a C compiler.
ENV PYTHONUNBUFFERED=1 \
    PIP_NO_CACHE_DIR=1 \
    PIP_DISABLE_PIP_VERSION_CHECK=1 \
    ROUGHSTOP_DATA_DIR=/data \
    NUMBA_CACHE_DIR=/data/kernels \
    TORCH_DISABLE_NATIVE_JIT=1

WORKDIR /src

# torch is most of the image, so it gets a layer that a change of the code leaves alone.
# Versions come from constraints.txt, which hadolint does not read.
COPY constraints.txt ./
COPY scripts/install-cpu-torch scripts/
# hadolint ignore=DL3013
RUN if [ "$TORCH_BUILD" = cpu ] || [ -n "$TORCH_INDEX_URL" ]; then sh scripts/install-cpu-torch python; fi \
    && pip install --constraint constraints.txt torch

COPY pyproject.toml README.md LICENSE NOTICE ./
COPY roughstop roughstop
COPY models_store models_store
COPY worker worker
COPY app app
# hadolint ignore=DL3013
RUN pip install --constraint constraints.txt ".[s3]" \
    && useradd --create-home --uid 10001 roughstop \
    && install --directory --owner roughstop --group roughstop /data

USER 10001
WORKDIR /home/roughstop
VOLUME /data
EXPOSE 8000

# A published port reaches the container from outside its loopback. `serve` then insists on
# ROUGHSTOP_API_KEYS, or on ROUGHSTOP_ALLOW_UNAUTHENTICATED=true.
ENV ROUGHSTOP_HOST=0.0.0.0
CMD ["roughstop", "serve"]
