# The controller. From the repository's root: docker build -f docker/Dockerfile -t mpls-pm .
FROM node:20-bookworm-slim AS build
WORKDIR /src
COPY . .
RUN npm ci --no-audit --no-fund \
 && npm pack --pack-destination .. \
 && tar -xzf ../mpls-pm-*.tgz -C .. \
 && cp package-lock.json ../package/ \
 && npm ci --prefix ../package --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:20-bookworm-slim
COPY --from=build /package /opt/mpls-pm
RUN ln -s /opt/mpls-pm/dist/control/cli/main.js /usr/local/bin/mpls-pm && install -d -o node -g node /data
USER node
VOLUME /data
EXPOSE 6374
ENTRYPOINT ["mpls-pm"]
CMD ["--help"]
