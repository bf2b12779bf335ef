FROM dolfinx/dolfinx:v0.11.0

# The image has DOLFINx, PETSc and MPI, so the package goes in without its `fenicsx` extra.
COPY pyproject.toml README.md LICENSE /tmp/source/
COPY hoist_fenicsx /tmp/source/hoist_fenicsx
COPY demos /opt/hoist/demos
COPY meshes /opt/hoist/meshes
RUN python3 -m pip install --no-cache-dir /tmp/source && rm -rf /tmp/source

# The home folder holds the form cache, and stays writable under `docker run --user`.
RUN useradd --create-home --uid 10001 hoist && chmod 1777 /home/hoist && install -d -o hoist /data
ENV HOME=/home/hoist OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
USER 10001
WORKDIR /data

ENTRYPOINT []
CMD ["hoist", "--help"]
