// A director who lives at the company's address, and wires it money.
MATCH (director:Person)-[:DIRECTS]->(company:Company)-[:REGISTERED_AT]->(office:Address),
      (director)-[:LIVES_AT]->(office),
      (director)-[:OWNS]->(personal:Account)-[payment:WIRE]->(business:Account),
      (company)-[:OWNS]->(business)
WHERE payment.amount >= 10000
