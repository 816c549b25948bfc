ARG BASE=debian:trixie-slim
FROM ${BASE}

# The compiler stays in the image: forms are compiled when they are first used.
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        ca-certificates gcc libc6-dev python3-dev python3-venv \
        libgl1 libglu1-mesa libgomp1 libxcursor1 libxft2 libxinerama1 libxrender1 \
    && rm -rf /var/lib/apt/lists/*

# For a build without a network: "--no-index --find-links /wheels", with the wheels mounted there.
ARG PIP_ARGS=""
COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY hmm_helmholtz /source/hmm_helmholtz
RUN python3 -m venv /opt/hmm \
    && /opt/hmm/bin/pip install --no-cache-dir ${PIP_ARGS} --constraint /source/constraints.txt /source \
    && rm -rf /source \
    && useradd --create-home --uid 1000 hmm

ENV PATH=/opt/hmm/bin:$PATH
USER hmm
WORKDIR /home/hmm
COPY --chown=hmm demos demos
COPY --chown=hmm meshes meshes
RUN mkdir results
CMD ["mpirun", "-n", "2", "python", "demos/paper_fields.py"]
