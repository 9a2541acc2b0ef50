FROM python:3.11-slim AS build
RUN python -m venv /opt/gridclear
WORKDIR /source
COPY . .
RUN /opt/gridclear/bin/pip install --no-cache-dir --constraint requirements.lock .

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home gridclear && install -d -o gridclear /data
COPY --from=build /opt/gridclear /opt/gridclear
ENV PATH=/opt/gridclear/bin:$PATH PYTHONUNBUFFERED=1 GRIDCLEAR_DATA_DIR=/data
USER 10001
WORKDIR /home/gridclear
EXPOSE 8000
CMD ["gridclear", "serve", "--host", "0.0.0.0", "--port", "8000"]
