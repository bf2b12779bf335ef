"""The flow past any body or through any duct. `problem` names the parts that it is made of."""
