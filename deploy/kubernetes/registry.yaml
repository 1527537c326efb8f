apiVersion: v1
kind: Service
metadata:
  name: agentnet-registry
spec:
  selector: {app: agentnet-registry}
  # While it lets its jobs finish, their agents and clients must still be able to dial it.
  publishNotReadyAddresses: true
  ports:
    - port: 7400
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: agentnet-state
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 2Gi}  # the database may take 1 GiB, and its journal nearly as much
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: agentnet-registry
spec:
  # Never two at once: they would divide the agents between them.
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: agentnet-registry}
  template:
    metadata:
      labels: {app: agentnet-registry}
    spec:
      restartPolicy: Always
      terminationGracePeriodSeconds: 30  # a node gives its jobs 20 s
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: registry
          image: agentnet:0.3.0
          args: [registry, --listen, "0.0.0.0:7400", --state, /state, --metrics, "0.0.0.0:7402", --log, json]
          env:
            - {name: AGENTNET_KEY, value: /keys/key.pem}
            - {name: AGENTNET_REVOKED, value: /keys/revoked.crl}
          ports:
            - containerPort: 7400
            - {name: metrics, containerPort: 7402}
          startupProbe:
            httpGet: {path: /live, port: metrics}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /live, port: metrics}
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /health, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 10
          resources:
            requests: {cpu: 250m, memory: 256Mi}
            limits: {cpu: "1", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: keys, mountPath: /keys, readOnly: true}
            - {name: state, mountPath: /state}
      volumes:
        - name: state
          persistentVolumeClaim: {claimName: agentnet-state}
        - name: keys
          secret:
            secretName: agentnet-keys
            defaultMode: 288  # 0440
            items:
              - {key: registry.pem, path: key.pem}
              - {key: revoked.crl, path: revoked.crl}
