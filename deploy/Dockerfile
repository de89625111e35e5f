# The context is a directory of static binaries: see "make image".
FROM scratch
COPY ocsd ocsbridge ocsctl ocssim /usr/local/bin/
COPY --chown=65532:65532 state /var/lib/ocsd
ENV PATH=/usr/local/bin XDG_STATE_HOME=/var/lib
USER 65532:65532
# Diameter, ocsd's gRPC and HTTP, and the bridge's HTTP.
EXPOSE 3868 7683 7684 7685
CMD ["ocsd"]
