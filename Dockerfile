FROM python:3.11-slim

# On x86-64, the default torch wheel brings CUDA with it, so one image serves CPU and GPU workers.
# For a much smaller image without CUDA, set this to the address of PyTorch's index of CPU wheels.
ARG TORCH_INDEX_URL=""

ENV PYTHONUNBUFFERED=1 \
    PIP_NO_CACHE_DIR=1 \
    PIP_DISABLE_PIP_VERSION_CHECK=1 \
    ROUGHSTOP_DATA_DIR=/data

WORKDIR /src

# torch is most of the image, so it gets a layer that a change of the code leaves alone.
# Versions come from constraints.txt, which hadolint does not read.
COPY constraints.txt ./
# hadolint ignore=DL3013
RUN pip install --constraint constraints.txt ${TORCH_INDEX_URL:+--index-url "$TORCH_INDEX_URL"} torch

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
