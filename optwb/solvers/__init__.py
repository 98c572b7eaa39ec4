"""The methods that solve a landing problem, and the certificate that checks them."""
