# Laid over docker-compose.yml, runs the nodes from an image that is built already.
services:
  n1: &prebuilt
    image: ${CARBONMQ_IMAGE:?name the image of the broker}
  n2: *prebuilt
  n3: *prebuilt
