# Solves the problem in the ConfigMap agentnet-problem. The answer is the pod's log.
apiVersion: batch/v1
kind: Job
metadata:
  name: agentnet-solve
spec:
  backoffLimit: 3
  activeDeadlineSeconds: 3600
  podFailurePolicy:
    rules:
      # Exit code 2 is bad input, which a second try will not mend.
      - action: FailJob
        onExitCodes: {operator: In, values: [2]}
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: client
          image: agentnet:0.3.0
          args: [solve, /problem/problem.yaml, --agents, "4", --wait, "300", --json]
          env:
            - {name: AGENTNET_REGISTRY, value: "agentnet-registry:7400"}
            - {name: AGENTNET_KEY, value: /keys/key.pem}
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {cpu: "1", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: keys, mountPath: /keys, readOnly: true}
            - {name: problem, mountPath: /problem, readOnly: true}
      volumes:
        - name: keys
          secret:
            secretName: agentnet-keys
            defaultMode: 288  # 0440
            items:
              - {key: client.pem, path: key.pem}
        - name: problem
          configMap: {name: agentnet-problem}
