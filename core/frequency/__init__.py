"""How heavy was each key?"""
