# Whoever can reach a Dask port can run code there. Only the cluster itself and the front end may.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: tranchet-cluster
spec:
  podSelector: &cluster
    matchExpressions:
      - {key: app, operator: In, values: [tranchet-scheduler, tranchet-worker]}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector: *cluster
        - podSelector:
            matchLabels: {app: tranchet}
  egress:
    - to:
        - podSelector: *cluster
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: tranchet-to-scheduler
spec:
  podSelector:
    matchLabels: {app: tranchet}
  policyTypes: [Egress]
  egress:
    - to:
        - podSelector:
            matchLabels: {app: tranchet-scheduler}
      ports:
        - {port: 8786}
