# Replicas keep no data. They are a StatefulSet for their names, by which bridges
# and the other replicas reach each one.
apiVersion: v1
kind: Service
metadata: {name: ocsd, namespace: ocsd}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: ocsd}
  ports:
    - {name: grpc, port: 7683}
    - {name: http, port: 7684}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: ocsd, namespace: ocsd}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: ocsd}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: ocsd, namespace: ocsd}
spec:
  serviceName: ocsd
  replicas: 3
  podManagementPolicy: Parallel
  minReadySeconds: 10
  selector:
    matchLabels: {app.kubernetes.io/name: ocsd}
  template:
    metadata:
      labels: {app.kubernetes.io/name: ocsd}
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
            matchLabels: {app.kubernetes.io/name: ocsd}
      containers:
        - name: ocsd
          image: ocsd:local
          command:
            - ocsd
            - --listen=:7683
            - --http=:7684
            - --advertise=$(POD).ocsd.ocsd.svc:7683
            - --tls-cert=/tls/tls.crt
            - --tls-key=/tls/tls.key
            - --tls-ca=/tls/ca.crt
            - --etcd-endpoints=https://etcd-0.etcd.ocsd.svc:2379,https://etcd-1.etcd.ocsd.svc:2379,https://etcd-2.etcd.ocsd.svc:2379
            - --etcd-cert=/tls/etcd.crt
            - --etcd-key=/tls/etcd.key
            - --etcd-ca=/tls/etcd-ca.crt
          env:
            - name: POD
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          ports:
            - {name: grpc, containerPort: 7683}
            - {name: http, containerPort: 7684}
          livenessProbe:
            httpGet: {path: /livez, port: http, scheme: HTTPS}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http, scheme: HTTPS}
            periodSeconds: 2
            timeoutSeconds: 2
          resources:
            requests: {cpu: 500m, memory: 512Mi}
          volumeMounts:
            - {name: tls, mountPath: /tls, readOnly: true}
      volumes:
        - name: tls
          secret: {secretName: ocsd-tls}
