# Callers and Prometheus get in from namespaces labelled tranchet-client=true. Only DNS gets out.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: tranchet
spec:
  podSelector:
    matchLabels: {app: tranchet}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {tranchet-client: "true"}
      ports:
        - {port: 8000}
  egress:
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
