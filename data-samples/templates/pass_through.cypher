// Money that leaves an account within a week of coming, and nearly all of it.
MATCH (payer:Account)-[x:WIRE]->(mule:Account)-[y:WIRE]->(payee:Account)
WHERE x.date < y.date < x.date + duration("P7D")
  AND 0.9 * x.amount <= y.amount <= x.amount
RETURN x.amount, y.amount, y.date - x.date AS wait
