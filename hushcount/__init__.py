"""hushcount"""
