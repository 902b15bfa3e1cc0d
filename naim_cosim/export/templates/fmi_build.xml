<?xml version="1.0" encoding="UTF-8"?>
<fmiBuildDescription fmiVersion="3.0">
  <BuildConfiguration modelIdentifier="{{ block.name }}">
    <SourceFileSet language="C99">
{% for file in c_files %}
      <SourceFile name="{{ file }}"/>
{% endfor %}
    </SourceFileSet>
  </BuildConfiguration>
</fmiBuildDescription>
