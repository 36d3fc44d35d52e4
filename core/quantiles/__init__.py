"""How were the values distributed?"""
