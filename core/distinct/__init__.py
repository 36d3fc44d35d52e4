"""How many different keys were there?"""
