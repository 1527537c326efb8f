apiVersion: v1
kind: Service
metadata:
  name: agentnet-registry
spec:
  selector: {app: agentnet-registry}
  ports:
    - port: 7400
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
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: registry
          image: agentnet:0.1.0
          args: [registry, --listen, "0.0.0.0:7400", --log, json]
          env:
            - {name: AGENTNET_KEY, value: /keys/node.pem}
          ports:
            - containerPort: 7400
          readinessProbe:
            exec:
              command: [agentnet, status, --registry, "127.0.0.1:7400"]
            timeoutSeconds: 10
          resources:
            requests: {cpu: 250m, memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: keys, mountPath: /keys, readOnly: true}
      volumes:
        - name: keys
          secret: {secretName: agentnet-keys, defaultMode: 288}  # 0440
