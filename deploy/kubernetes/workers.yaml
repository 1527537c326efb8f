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
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: agentnet:0.1.0
          args: [agent, --listen, "0.0.0.0:7401", --log, json]
          env:
            - {name: AGENTNET_REGISTRY, value: "agentnet-registry:7400"}
            - {name: AGENTNET_KEY, value: /keys/node.pem}
          ports:
            - containerPort: 7401
          resources:
            requests: {cpu: 500m, memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: keys, mountPath: /keys, readOnly: true}
      volumes:
        - name: keys
          secret: {secretName: agentnet-keys, defaultMode: 288}  # 0440
