# docker build --target cpu --tag tranchet:cpu .
# docker build --target gpu --tag tranchet:gpu .    (--build-arg CUDA=12 for a driver older than 580)

FROM python:3.11-bookworm AS build
ENV PATH=/opt/tranchet/bin:$PATH PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /opt/source
COPY pyproject.toml constraints.txt README.md ./
COPY app app
COPY cpu_fallback cpu_fallback
COPY gpu_kernels gpu_kernels
# An install goes on without its native kernels if they fail to compile. An image should not.
RUN python -m venv /opt/tranchet \
    && pip install --quiet --constraint constraints.txt ".[dask]" \
    && python -I -c "from tranchet.compute.backends import start_backend; start_backend('native', 0)"

FROM build AS build-gpu
ARG CUDA=13
# The extra brings NVRTC and the CUDA headers, so the host supplies only its driver. The pinned toolkit is CUDA 13's.
RUN if [ "$CUDA" != 13 ]; then sed -i '/^cuda-toolkit/d; /^nvidia-/d' constraints.txt; fi \
    && pip install --quiet --constraint constraints.txt "cupy-cuda${CUDA}x>=14" "cuda-toolkit[cudart,nvrtc]==${CUDA}.*" \
    && python -I -c "from cupy_backends.cuda.libs import nvrtc; print('NVRTC', nvrtc.getVersion())"

FROM python:3.11-slim-bookworm AS runtime
# Nothing is written outside /tmp and the kernel cache, so the root file system can be read-only.
ENV PATH=/opt/tranchet/bin:$PATH \
    PYTHONDONTWRITEBYTECODE=1 \
    OPENBLAS_NUM_THREADS=1 \
    CUPY_CACHE_DIR=/var/cache/tranchet/cupy \
    CUDA_CACHE_PATH=/var/cache/tranchet/driver
RUN useradd --uid 10001 --no-create-home --no-log-init tranchet && install -d -o 10001 /var/cache/tranchet
VOLUME /var/cache/tranchet
USER 10001
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=180s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/health/live'); exit(c.getresponse().status != 200)"]
CMD ["tranchet", "serve", "--host", "0.0.0.0", "--port", "8000"]

FROM runtime AS gpu
# By name, so that a missing GPU stops start-up and is not quietly replaced by the CPU.
ENV TRANCHET_BACKEND=cuda NVIDIA_DRIVER_CAPABILITIES=compute,utility
COPY --from=build-gpu /opt/tranchet /opt/tranchet

FROM runtime AS cpu
ENV TRANCHET_BACKEND=native
COPY --from=build /opt/tranchet /opt/tranchet
