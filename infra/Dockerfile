# Build from the top of the repository: docker build -f infra/Dockerfile -t untorn .
FROM node:24-bookworm-slim AS build
WORKDIR /src
COPY . .
RUN npm run build
# Leaves only what the package needs at run time, at the lockfile's versions.
RUN rm -rf node_modules && npx --yes "$(node -p 'require("./package.json").packageManager')" install --filter untorn --prod --frozen-lockfile --ignore-scripts

FROM node:24-bookworm-slim
WORKDIR /opt/untorn
COPY --from=build /src/package.json package.json
COPY --from=build /src/node_modules node_modules
COPY --from=build /src/dist dist
RUN ln -s /opt/untorn/dist/cli.js /usr/local/bin/untorn && install -d -o node -g node /data

# On this host, serve refuses to start without UNTORN_TOKEN.
ENV NODE_ENV=production UNTORN_ROOT=/data UNTORN_HOST=0.0.0.0 UNTORN_PORT=7420
USER node
VOLUME /data
EXPOSE 7420
# A worker answers only if it is given UNTORN_HEALTH_PORT.
HEALTHCHECK --interval=10s --timeout=5s --start-period=20s CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.UNTORN_HEALTH_PORT || process.env.UNTORN_PORT}/healthz`).then((reply) => process.exit(reply.ok ? 0 : 1), () => process.exit(1))"]
ENTRYPOINT ["untorn"]
CMD ["serve"]
