# An edge beside an application, which asks it on 127.0.0.1:8016. Needs Kubernetes 1.29.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: shop
spec:
  replicas: 2
  selector:
    matchLabels: {app: shop}
  template:
    metadata:
      labels: {app: shop}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8018"}
    spec:
      # As a restartable init container, the edge has flags before the application starts, and stops after it.
      initContainers:
        - name: flagedge
          image: flagedge:dev
          restartPolicy: Always
          args: [serve]
          env:
            - {name: FLAGEDGE_LISTEN, value: "127.0.0.1:8016"}
            - {name: FLAGEDGE_UPSTREAM, value: "http://flagedge-registry:8017"}
            - name: FLAGEDGE_UPSTREAM_TOKEN
              valueFrom:
                secretKeyRef: {name: flagedge, key: edge-token}
            - {name: FLAGEDGE_CACHE_SIZE, value: 16MiB}
            # Health and metrics alone, for Prometheus. Flags stay on the pod's loopback.
            - {name: FLAGEDGE_METRICS_LISTEN, value: "0.0.0.0:8018"}
            # The application has stopped by the time that the edge does, so there is nobody to send elsewhere.
            - {name: FLAGEDGE_DRAIN, value: 0s}
          ports:
            - {name: flag-metrics, containerPort: 8018}
          # These run inside, so they ask the address that the application uses.
          startupProbe:
            exec:
              command: [/flagedge, healthcheck]
            periodSeconds: 1
            timeoutSeconds: 3
            failureThreshold: 60
          livenessProbe:
            exec:
              command: [/flagedge, healthcheck, --live]
            timeoutSeconds: 3
          # No CPU limit: throttling would be the whole P99.
          resources:
            requests: {cpu: 100m, memory: 64Mi}
            limits: {memory: 256Mi}
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: last-known-good, mountPath: /data}
      containers:
        - name: shop
          image: shop:dev
          env:
            - {name: OFREP_ENDPOINT, value: "http://127.0.0.1:8016"}
      volumes:
        # This outlives the container but not the pod. For pods that start in an outage, add a fallback upstream.
        - name: last-known-good
          emptyDir: {}
