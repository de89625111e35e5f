# Each pod reads the file of its name, since each needs its own Diameter identity.
apiVersion: v1
kind: ConfigMap
metadata: {name: ocsbridge, namespace: ocsd}
data:
  ocsbridge-0.yaml: |
    identity: dra1.example.net
    realm: example.net
    listen: ["tcp://0.0.0.0:3868"]
    http: 0.0.0.0:7685
    ocsd:
      endpoints: ["ocsd-0.ocsd.ocsd.svc:7683", "ocsd-1.ocsd.ocsd.svc:7683", "ocsd-2.ocsd.ocsd.svc:7683"]
      tls: {cert: /tls/tls.crt, key: /tls/tls.key, ca: /tls/ca.crt}
    peers:
      - identity: "*.mme.example.net"
      - identity: hss1.example.net
        connect: tcp://hss1.example.net:3868
    routes:
      - realm: example.net
        peers: [hss1.example.net]
  ocsbridge-1.yaml: |
    identity: dra2.example.net
    realm: example.net
    listen: ["tcp://0.0.0.0:3868"]
    http: 0.0.0.0:7685
    ocsd:
      endpoints: ["ocsd-0.ocsd.ocsd.svc:7683", "ocsd-1.ocsd.ocsd.svc:7683", "ocsd-2.ocsd.ocsd.svc:7683"]
      tls: {cert: /tls/tls.crt, key: /tls/tls.key, ca: /tls/ca.crt}
    peers:
      - identity: "*.mme.example.net"
      - identity: hss1.example.net
        connect: tcp://hss1.example.net:3868
    routes:
      - realm: example.net
        peers: [hss1.example.net]
---
# A Diameter client keeps a link to each bridge, so nothing balances between them:
# it dials ocsbridge-0.ocsbridge.ocsd.svc and ocsbridge-1.ocsbridge.ocsd.svc.
apiVersion: v1
kind: Service
metadata: {name: ocsbridge, namespace: ocsd}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: ocsbridge}
  ports:
    - {name: diameter, port: 3868}
    - {name: http, port: 7685}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: ocsbridge, namespace: ocsd}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: ocsbridge}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: ocsbridge, namespace: ocsd}
spec:
  serviceName: ocsbridge
  replicas: 2
  podManagementPolicy: Parallel
  minReadySeconds: 10
  selector:
    matchLabels: {app.kubernetes.io/name: ocsbridge}
  template:
    metadata:
      labels: {app.kubernetes.io/name: ocsbridge}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: ocsbridge}
      containers:
        - name: ocsbridge
          image: ocsd:local
          command: [ocsbridge, --config=/config/$(POD).yaml]
          env:
            - name: POD
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          ports:
            - {name: diameter, containerPort: 3868}
            - {name: http, containerPort: 7685}
          livenessProbe:
            httpGet: {path: /livez, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
          # No CPU limit: it would stall the bridge in the storm that it is there for.
          # The memory is limits.memory, 512MiB by default, and room for the sessions and the bridge itself.
          resources:
            requests: {cpu: "1", memory: 1Gi}
          volumeMounts:
            - {name: config, mountPath: /config, readOnly: true}
            - {name: tls, mountPath: /tls, readOnly: true}
      volumes:
        - name: config
          configMap: {name: ocsbridge}
        - name: tls
          secret: {secretName: ocsbridge-tls}
