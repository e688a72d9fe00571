# A busy GPU shows little in CPU use, so the queue counts too. That metric needs an adapter from Prometheus,
# summed over its lanes.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: tranchet
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: tranchet}
  minReplicas: 1
  maxReplicas: 4
  metrics:
    - type: Pods
      pods:
        metric: {name: tranchet_queued_requests}
        target: {type: AverageValue, averageValue: "2"}
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 70}
  behavior:
    scaleDown: {stabilizationWindowSeconds: 600}
