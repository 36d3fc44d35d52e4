# One image for both templates, as launcher and as worker. From the top of the sources:
#   docker build -f templates/Dockerfile --build-arg IMAGE=URI -t URI .

FROM python:3.11-bookworm AS build
COPY . /sources
WORKDIR /sources
RUN sh templates/install.sh && python -m compileall -q /usr/local/lib/python3.11/site-packages/apache_beam

FROM python:3.11-slim-bookworm
COPY --from=build /usr/local/lib/python3.11/site-packages /usr/local/lib/python3.11/site-packages
COPY --from=build /usr/local/bin/beamsketch /usr/local/bin/beamsketch
COPY --from=apache/beam_python3.11_sdk:2.78.0 /opt/apache/beam /opt/apache/beam
COPY --from=gcr.io/dataflow-templates-base/python311-template-launcher-base:latest \
    /opt/google/dataflow/python_template_launcher /opt/google/dataflow/python_template_launcher
COPY templates/launcher.py /template/launcher.py

# The launcher tells Dataflow to run the workers in this same image.
ARG IMAGE
RUN test -n "$IMAGE" || { echo "Add --build-arg IMAGE=URI, the image's own name." >&2; exit 1; }
ENV BEAMSKETCH_IMAGE=$IMAGE
ENV FLEX_TEMPLATE_PYTHON_PY_FILE=/template/launcher.py

# Workers start here. Dataflow puts its launcher in place of this for a launch.
ENTRYPOINT ["/opt/apache/beam/boot"]
