"""CIM RDF/XML (IEC 61970-552), made from the declarations."""
