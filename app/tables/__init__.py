"""Any answer as flat tables, as text, as a DataFrame or as a chart."""
