# A key has no spaces, so the service will not start until this is changed.
apiVersion: v1
kind: Secret
metadata:
  name: tranchet
stringData:
  api-keys: replace this with your keys
