# Workers need no Service: each tells the registry its pod's address, and the others dial that.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: agentnet-worker
spec:
  replicas: 4
  selector:
    matchLabels: {app: agentnet-worker}
  template:
    metadata:
      labels: {app: agentnet-worker}
    spec:
      restartPolicy: Always
      terminationGracePeriodSeconds: 30  # a node gives its jobs 20 s
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: agentnet:0.3.0
          args: [agent, --listen, "0.0.0.0:7401", --metrics, "0.0.0.0:7402", --max-memory, "1900", --log, json]
          env:
            - {name: AGENTNET_REGISTRY, value: "agentnet-registry:7400"}
            - {name: AGENTNET_ALGORITHMS, value: auto}  # list others to let clients name them
            - {name: AGENTNET_KEY, value: /keys/key.pem}
          ports:
            - containerPort: 7401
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
            requests: {cpu: 500m, memory: 256Mi}
            limits: {cpu: "1", memory: 2Gi}  # above --max-memory, so that a job fails before its pod
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: keys, mountPath: /keys, readOnly: true}
      volumes:
        - name: keys
          secret:
            secretName: agentnet-keys
            defaultMode: 288  # 0440
            items:
              - {key: worker.pem, path: key.pem}
